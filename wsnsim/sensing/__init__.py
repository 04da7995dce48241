"""What sensors measure, and the clocks they measure by."""
