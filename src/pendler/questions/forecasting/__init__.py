"""How a forecast is made.

`knowledge` cuts a scenario back to what was known at the origin, with a `nowcast` of its newest
counts, and `counts` and `history` turn those into weeks. There are three members: two statistical
forecasts of the shared `wave`, which `places` spreads over the regions, and the scenario's own
model, which `filtering` keeps on the counts. `ensemble` weighs them and gives the bands, and
`method` puts it all together.
"""
