"""Rules for an uncertain channel h. Each bounds a quantile of the quadratic form hᴴQh."""
