"""One module for each device: its parameters, its Pyomo block and how its state carries on."""
