import sys

from uwb_imu_fusion.nodes.setup.run import main

sys.exit(main())
