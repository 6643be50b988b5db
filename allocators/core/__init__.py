"""What every allocator stands on: the problem, the contract, the physics and compiling."""
