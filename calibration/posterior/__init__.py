"""The posterior of the nested CES: its density, the moves that sample it, and its result."""
