"""Stage: look inside the trained networks, as their papers do. There is a module for each paper."""
