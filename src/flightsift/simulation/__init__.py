"""A simulated fleet of small fixed-wing aircraft, whose faults and faulty sensors are known."""
