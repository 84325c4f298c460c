# The polytope {y : H y <= d}. An empty set is the one row 0 y <= -1.

uint32 status            # the cycle's status, with EMPTY or UNAVAILABLE if this set has no point
string reason            # why it has none
uint32 dimension         # the length of y, and of a row of H
float64[] h              # H, row by row
float64[] d
float64 ball_radius      # of the largest ball about the origin; 0 if the origin is outside
float64 cube_radius      # half the side of the largest cube about the origin
float64 radius_ceiling   # no method could guarantee a larger ball over this box
