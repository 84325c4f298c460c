"""Pictures: the sets' shapes, the analyses' plots, and the browser page. Nothing here imports ROS."""
