"""Bytes to and from the disk: decoding, versioned TOML, spreadsheets, and writing without loss."""
