# One measured distance between a tag and an anchor.
# Only anchor_id and range are required: zero in any other field means "not measured".

uint8 BEARING_NONE=0
uint8 BEARING_AT_ANCHOR=1  # direction of the tag, from the x axis of the anchor
uint8 BEARING_AT_TAG=2     # direction of the anchor, from the x axis of the robot

string anchor_id          # as in the anchors file, where letter case and a 0x prefix are ignored
float64 range             # m, before any calibration in the anchors file
float64 range_stddev      # m

uint8 bearing_type        # one of the BEARING constants
float64 bearing           # rad, counter-clockwise about z
float64 bearing_stddev    # rad
float64 elevation         # rad, up from the plane of the bearing, valid if elevation_stddev is positive
float64 elevation_stddev  # rad

float64 rx_power          # dBm, all paths
float64 first_path_power  # dBm
