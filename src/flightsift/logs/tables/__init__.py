"""The parts of reading a table: its encoding, its layout, its numbers and its clock."""
