"""The Julia engine, and the bridge to it. Importing any of this starts no Julia."""
