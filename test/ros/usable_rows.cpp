// .ci/colcon compiles this against the installed header, and runs it.
#include <cassert>
#include <cmath>

#include "../../examples/own_qp.hpp"

int main()
{
  Capabilities message;
  message.header.stamp.sec = 10;
  message.valid_for.nanosec = 20'000'000;
  auto & set = message.joint_acceleration;
  set.dimension = 2;
  set.h = {1, 2, 3, 4, 5, 6};
  set.d = {7, 8, 9};

  const auto rows = usable_rows(message, 10.01);
  assert(rows && rows->H.rows() == 3 && rows->H(1, 0) == 3 && rows->d(2) == 9);
  assert(!usable_rows(message, 9.99) && !usable_rows(message, 10.03) && !usable_rows(message, NAN));
  set.status = Capabilities::EMPTY;
  assert(!usable_rows(message, 10.01));
}
