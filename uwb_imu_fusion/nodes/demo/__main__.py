import sys

from uwb_imu_fusion.nodes.demo.run import main

sys.exit(main())
