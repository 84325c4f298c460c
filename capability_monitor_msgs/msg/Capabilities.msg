# What the robot can do at every state of the predicted box, from header.stamp until valid_for later.

# Bits of status. Those below EMPTY qualify a valid set; the others say why there is none.
uint32 ASSUMED_ACCELERATION=1
uint32 NO_VELOCITY=2
uint32 NO_TORQUE_WINDOW=4
uint32 OUTSIDE_LIMITS=8
uint32 PREDICTION_MISSED=16
uint32 SLOW_INPUT=32
uint32 NO_STAMP=64
uint32 UNCHANGING=128
uint32 EMPTY=256
uint32 UNAVAILABLE=512
uint32 NO_MODEL=1024
uint32 STALE_INPUT=2048
uint32 BAD_INPUT=4096

std_msgs/Header header   # the joint state's stamp, and the base link, whose axes the Cartesian sets use
builtin_interfaces/Duration valid_for
uint32 status

string tip               # the link at whose origin the Cartesian sets are taken
string[] task            # their axes, among x y z rx ry rz
string[] joint_names     # the order of every joint vector

float64[] position_lower
float64[] position_upper
float64[] velocity_lower
float64[] velocity_upper

CapabilitySet velocity
CapabilitySet force
CapabilitySet acceleration
CapabilitySet joint_acceleration
