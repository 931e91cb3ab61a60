"""The ROS 2 nodes. They only translate, and nothing else imports rclpy."""
