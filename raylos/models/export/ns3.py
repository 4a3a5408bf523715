"""A fitted model as one C++ header for ns-3.

The class gives only the probability. Its base class, that of ns-3's own 3GPP models, draws and keeps each link's state.
"""

import textwrap
from string import Template

from raylos.models.export.code import Syntax
from raylos.models.export.description import Description, Member
from raylos.models.export.quoting import cpp_comment

_SYNTAX = Syntax(
    operators={"Pow": "std::pow({}, {})"},
    functions={"exp": "std::exp", "min": "std::min", "max": "std::max"},
    choice="{test} ? {then} : {otherwise}",
    parameter="/*{name}=*/{value}",
    sequence=("{", "}"),
    prefix="",
    line_break="\n            ",
)

_ARGUMENT = {
    "2d": "horizontal",
    "3d": "std::hypot(horizontal, first.z - second.z)",
    "elevation": "std::atan2(std::abs(first.z - second.z), horizontal) * 180.0 / std::acos(-1.0)",
}

_USE = (
    "Positions are in metres, and a node's height is its z above a flat ground at z = 0. The lower end of a link is "
    "the terminal, unless the attribute BaseStationHeight is set.",
    "As in ns-3's 3GPP models, each pair of nodes draws its state once, independently of other pairs, and keeps it. "
    "If nodes move, set the attribute UpdatePeriod.",
)

_HEADER = Template("""\
// ns3::RaylosChannelConditionModel: the probability of line of sight, as fitted by raylos.
//
$remarks

#pragma once

#include "ns3/abort.h"
#include "ns3/channel-condition-model.h"
#include "ns3/double.h"
#include "ns3/mobility-model.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace ns3
{

class RaylosChannelConditionModel : public ThreeGppChannelConditionModel
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid =
            TypeId("ns3::RaylosChannelConditionModel")
                .SetParent<ThreeGppChannelConditionModel>()
                .SetGroupName("Propagation")
                .AddConstructor<RaylosChannelConditionModel>()
                .AddAttribute("BaseStationHeight",
                              "For terminals that may be above their base station: the end whose z is nearer "
                              "to this is the base station. With 0, the higher end is.",
                              DoubleValue(0.0),
                              MakeDoubleAccessor(&RaylosChannelConditionModel::m_baseStationHeight),
                              MakeDoubleChecker<double>(0.0));
        return tid;
    }

    /// The probability of LOS between two positions, in either order.
    double GetLosProbability(const Vector& first, const Vector& second) const
    {
        const double horizontal = std::hypot(first.x - second.x, first.y - second.y);
        const double $argument = $value;
$height        return $probability;
    }

  private:
    double ComputePlos(Ptr<const MobilityModel> a, Ptr<const MobilityModel> b) const override
    {
        return GetLosProbability(a->GetPosition(), b->GetPosition());
    }

$functions
    double m_baseStationHeight{0.0};
};

NS_OBJECT_ENSURE_REGISTERED(RaylosChannelConditionModel);

} // namespace ns3
""")

_TERMINAL_HEIGHT = """\
double GetTerminalHeight(const Vector& first, const Vector& second) const
{
    const double lower = std::min(first.z, second.z);
    const double higher = std::max(first.z, second.z);
    NS_ABORT_MSG_IF(lower < 0.0, "raylos: z is the height above the ground, but a node has z = " << lower);
    const bool isAbove = m_baseStationHeight > 0.0 && m_baseStationHeight < (lower + higher) / 2.0;
    return isAbove ? higher : lower;
}
"""

_INTERPOLATE = """\
static double interpolate(double x, const std::vector<double>& knots, const std::vector<double>& values)
{
    double y = values[0];
    for (std::size_t k = 1; k < knots.size(); ++k)
    {
        const double share = std::clamp((x - knots[k - 1]) / (knots[k] - knots[k - 1]), 0.0, 1.0);
        y = (1.0 - share) * y + share * values[k];
    }
    return y;
}
"""


def ns3_text(model: Description) -> str:
    """A header that defines ``ns3::RaylosChannelConditionModel``. Any number of source files may include it."""
    functions = [_definition(member) for member in model.families()]
    if model.follows_height:
        functions.append(_TERMINAL_HEIGHT)
    if model.needs_interpolation:
        functions.append(_INTERPOLATE)
    return _HEADER.substitute(
        remarks="\n".join(f"// {cpp_comment(line)}" for line in model.remarks(*_USE)),
        argument=model.argument,
        value=_ARGUMENT[model.distance],
        height="        const double h_ut = GetTerminalHeight(first, second);\n" if model.follows_height else "",
        probability=_SYNTAX.probability(model),
        functions=textwrap.indent("\n".join(functions), "    "),
    )


def _definition(member: Member) -> str:
    formula = member.formula
    arguments = ", ".join(f"double {name}" for name in (*formula.variables, *member.params))
    steps = "".join(f"    const double {name} = {_SYNTAX.expression(value)};\n" for name, value in formula.steps())
    return f"static double {formula.function}({arguments})\n{{\n{steps}    return p;\n}}\n"
