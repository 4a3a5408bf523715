// Times the exported maps and ns-3's own buildings on the same links. `ns3_lookup.py` builds and runs it.
//
// It reads the number of boxes and of nodes; each box's low and high corner; and each node's x and y.
// It prints, for each model, the seconds that a link takes, and then each link's LOS as 0 or 1.

#include "raylos-los-maps.h"

#include "ns3/building.h"
#include "ns3/buildings-channel-condition-model.h"
#include "ns3/constant-position-mobility-model.h"
#include "ns3/mobility-building-info.h"
#include "ns3/simulator.h"

#include <chrono>
#include <iostream>

using namespace ns3;
using Ends = std::vector<Ptr<MobilityModel>>;

static Ptr<MobilityModel>
EndAt(const Vector& position)
{
    auto end = CreateObject<ConstantPositionMobilityModel>();
    end->SetPosition(position);
    auto info = CreateObject<MobilityBuildingInfo>();
    end->AggregateObject(info);
    info->MakeConsistent(end); // finds now whether it is indoors, so that this is not timed
    return end;
}

// The seconds that a link takes. `states` gets each link's LOS.
static double
TimeLinks(Ptr<ChannelConditionModel> model, const Ends& sites, const Ends& nodes, std::string& states)
{
    states.clear();
    const auto start = std::chrono::steady_clock::now();
    for (const auto& node : nodes)
    {
        for (const auto& site : sites)
        {
            states += model->GetChannelCondition(site, node)->IsLos() ? '1' : '0';
        }
    }
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() / states.size();
}

int
main()
{
    size_t boxCount = 0;
    size_t nodeCount = 0;
    std::cin >> boxCount >> nodeCount;
    for (size_t i = 0; i < boxCount; ++i)
    {
        Box box;
        std::cin >> box.xMin >> box.yMin >> box.zMin >> box.xMax >> box.yMax >> box.zMax;
        CreateObject<Building>()->SetBoundaries(box);
    }
    Ends sites;
    for (const auto& site : RaylosChannelConditionModel::GetSites())
    {
        sites.push_back(EndAt(site.position));
    }
    Ends nodes;
    for (size_t i = 0; i < nodeCount; ++i)
    {
        Vector position(0, 0, RaylosChannelConditionModel::NODE_HEIGHT);
        std::cin >> position.x >> position.y;
        nodes.push_back(EndAt(position));
    }

    // The models take turns, and each keeps its best time. The first round also reads the data file.
    const Ptr<ChannelConditionModel> models[] = {CreateObject<RaylosChannelConditionModel>(),
                                                 CreateObject<BuildingsChannelConditionModel>()};
    double seconds[] = {INFINITY, INFINITY};
    std::string states[2];
    for (int round = 0; round < 5; ++round)
    {
        for (int i = 0; i < 2; ++i)
        {
            seconds[i] = std::min(seconds[i], TimeLinks(models[i], sites, nodes, states[i]));
        }
    }
    for (int i = 0; i < 2; ++i)
    {
        std::cout << seconds[i] << " " << states[i] << "\n";
    }
    Simulator::Destroy();
}
