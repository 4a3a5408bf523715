// Asks the exported model about links. Each argument sets an attribute, as NAME=VALUE.
//
// It prints the bounds and the sites. Then each line of input, which is two positions, gets a line of output: LOS with
// either end first, whether it is outdoor-to-indoor, whether the second end is outdoors, and the UMi path loss.

#include "raylos-los-maps.h"

#include "ns3/boolean.h"
#include "ns3/constant-position-mobility-model.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/three-gpp-propagation-loss-model.h"

#include <iomanip>
#include <iostream>

using namespace ns3;

Ptr<RaylosChannelConditionModel> MakeModel(); // in a second translation unit

int
main(int count, char** arguments)
{
    auto model = MakeModel();
    for (const std::string& setting : std::vector<std::string>(arguments + 1, arguments + count))
    {
        const size_t equals = setting.find('=');
        model->SetAttribute(setting.substr(0, equals), StringValue(setting.substr(equals + 1)));
    }
    auto loss = CreateObject<ThreeGppUmiStreetCanyonPropagationLossModel>();
    loss->SetFrequency(3.5e9);
    loss->SetAttribute("ShadowingEnabled", BooleanValue(false));
    loss->SetChannelConditionModel(model);

    const Rectangle bounds = model->GetBounds();
    std::cout << std::setprecision(17) << bounds.xMin << " " << bounds.yMin << " " << bounds.xMax << " " << bounds.yMax;
    auto positions = model->GetSitePositions();
    for (const auto& site : model->GetSites())
    {
        const Vector at = positions->GetNext();
        std::cout << "\f" << at.x << " " << at.y << " " << at.z << " " << site.groundZ << " "
                  << site.bearing.value_or(NAN) << " " << site.name;
    }
    std::cout << "\f";

    auto a = CreateObject<ConstantPositionMobilityModel>();
    auto b = CreateObject<ConstantPositionMobilityModel>();
    CreateObject<Node>()->AggregateObject(a);
    CreateObject<Node>()->AggregateObject(b);
    for (Vector p, q; std::cin >> p.x >> p.y >> p.z >> q.x >> q.y >> q.z;)
    {
        a->SetPosition(p);
        b->SetPosition(q);
        const auto condition = model->GetChannelCondition(a, b);
        std::cout << condition->IsLos() << " " << model->GetChannelCondition(b, a)->IsLos() << " " << condition->IsO2i()
                  << " " << model->IsOutdoors(q) << " " << -loss->CalcRxPower(0, b, a) << "\n";
    }
    Simulator::Destroy();
}
