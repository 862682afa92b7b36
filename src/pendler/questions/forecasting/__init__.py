"""How a forecast is made.

`counts` turns observations into weeks, and `growth` and `readings` say where the epidemic stands.
`projection` fits the model to each reading and runs it on. The same is done from earlier weeks,
and `blend` and `bands` learn from how those forecasts fared. `method` puts it together.
"""
