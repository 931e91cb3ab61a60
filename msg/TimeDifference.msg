# One time difference of arrival, as a length.

string anchor_id           # as in the anchors file, where letter case and a 0x prefix are ignored
string reference_id        # another anchor
float64 difference         # m: the distance from the tag to anchor_id, less that to reference_id
float64 difference_stddev  # m, or zero if it is not measured
