"""How a source's samples look in CSV files and in ROS messages."""


class Forms:
    """The file and the messages of one source."""
