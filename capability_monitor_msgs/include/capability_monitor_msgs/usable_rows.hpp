// The monitor's joint-acceleration constraints, as Eigen matrices for a QP of your own.
#pragma once

#include <optional>

#include <Eigen/Core>
#include <capability_monitor_msgs/msg/capabilities.hpp>

namespace capability_monitor_msgs
{

// H x <= d. These point into the message, which must outlive them.
struct Rows
{
  Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>> H;
  Eigen::Map<const Eigen::VectorXd> d;
};

// Returns nothing when the set is empty, or does not hold at `now`, in seconds on the ROS clock. Brake then.
inline std::optional<Rows> usable_rows(const msg::Capabilities & message, double now)
{
  const auto & set = message.joint_acceleration;
  const double start = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec;
  const double end = start + message.valid_for.sec + 1e-9 * message.valid_for.nanosec;
  const bool is_whole = !set.d.empty() && set.h.size() == set.d.size() * set.dimension;
  if (set.status >= msg::Capabilities::EMPTY || !is_whole || !(start <= now && now <= end)) {
    return std::nullopt;
  }
  const auto count = static_cast<Eigen::Index>(set.d.size());
  return Rows{{set.h.data(), count, static_cast<Eigen::Index>(set.dimension)}, {set.d.data(), count}};
}

}  // namespace capability_monitor_msgs
