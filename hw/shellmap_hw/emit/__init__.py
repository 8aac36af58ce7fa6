"""Writing Verilog, ROM files and other text."""
