// The header that capability_monitor_msgs installs, with its names in the global namespace.
#pragma once

#include <capability_monitor_msgs/usable_rows.hpp>

using capability_monitor_msgs::Rows;
using capability_monitor_msgs::usable_rows;
using capability_monitor_msgs::msg::Capabilities;
