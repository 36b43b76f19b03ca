"""The linear problem of one step, hybridised or monolithic. Nothing here knows the time."""
