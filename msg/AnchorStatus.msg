# How one anchor has served the filter over the last few seconds.

string anchor_id
float64 rate            # Hz
float64 age             # s since its last range
float64 range           # m, its last range
float64 residual        # m, median of measured minus expected range
float64 accepted_share  # 0 to 1
