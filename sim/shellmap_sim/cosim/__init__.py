"""Running a bundle's Verilog in a simulator, against the model."""
