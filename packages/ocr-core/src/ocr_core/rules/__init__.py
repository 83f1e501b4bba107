"""Rules for an uncertain channel: each turns a quadratic form hᴴQh into one number, its level."""
