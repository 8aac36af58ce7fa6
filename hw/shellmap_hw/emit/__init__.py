"""Writing Verilog, ROM files and other text.

`verilog.py` has Amaranth convert each different unit once, to RTLIL. `statements.py` parses that,
`rtlil.py` and `memories.py` make a netlist of it, `netlist.py` folds constants and drops unread
bits, and `printer.py` writes the Verilog. ROMs come from a template.

The exporter turns a unit into Verilog as follows. The tests compare the Verilog of seeded random
units with Amaranth's simulator, on every clock.

- Operators, parts, `Array`, `If`, `Switch` and `FSM`, signed or not, become continuous assignments
  in which every operand has the width of its operator.
- A memory becomes an array, with an `always` block for each clocked port. It may have any number
  of ports, `granularity`, read enables, transparency and asynchronous reads.
- Of two writes to the same bits on one clock, the later port wins. The attribute `no_rw_check`
  promises that ports never collide, and saves that logic. An ECP5's block RAM needs it for two
  write ports.
- A submodule that is no unit, such as a `SyncFIFO`, becomes part of the module around it, with the
  submodule's name in front of its own names.
- A memory, a register or a result keeps its attributes. A register's `keep` goes on its `always`
  block, since only there does it stop Yosys from merging equal registers.
- A signal from `lib.registers.register` gets its sentence as a comment above its declaration.
- A signal or an instance that is named with a keyword gets a number after its name.
- The initial value of a RAM, or of a register without a reset, becomes `initial` statements, unless
  it is all zeros. That is Amaranth's default, so it is taken to ask for nothing.

Three things are X in the Verilog and zero in Amaranth's simulator, so no unit may rely on them:

- a RAM, or a register without a reset, whose initial value is all zeros, until it is written;
- a clocked read port, until its first read;
- a read past a memory's last word.

The exporter refuses these, with an error that names the cause and the unit:

- `//` and `%`; `Print`, `Assert` and the other formal constructs; a foreign `Instance`; I/O ports;
- a second clock, a falling edge or an asynchronous reset;
- a `ResetInserter` around a unit, or an `EnableInserter` around one whose port `en` is not that
  same enable;
- logic in which some bits of a signal depend on its others;
- a port that is named with a keyword, a memory of no words, or an attribute on a slice or an input;
- with `--rom-style case`, an initial value that no reset restores.
"""
