"""The types and tools that every other package stands on. They know no method and no file format."""
