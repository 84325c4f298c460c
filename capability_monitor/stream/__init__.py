"""Joint states over time: their intake, and the checks of the guarantee's assumptions against them."""
