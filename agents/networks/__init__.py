"""Networks as participants. Each buys at some nodes and sells at others, within its physics."""
