"""How many broken cores the two benches catch. docs/figures.md gives the method.

    python bench/mutation.py [--seed S] [BUNDLE...]

It prints each mutant that a bench lets through, then the table, and the weaker bench's share beside
its target. With seed 3, only the plain bench misses the first of these, and the solver can decide
none of the others:

- In the narrow deshaper, a bit of a ROM's output register flips with its neighbour during a stall.
  That takes a stall on one clock of the block's eight, and a word with that neighbour set.
- In the `ess32` deshaper, a stall clears bit 49 of a count. Only a block's first few symbols have
  counts that large, and a stall seldom begins there.
- Two are at bits 53 and 56 of what is left of the index in the `ess32` shaper. No block leaves that
  much at those places.
- Eight are in the two `rx_back` modules. One clears the flag of a block that is cut short, where
  only whole codewords arrive. One switches off the check of a level of the deshaper, which the CRC
  backs up. The other six change one bit of a multiplexer or a register, and why they do not show
  at the ports is unknown.
- Two mutants of the decoder and one of NR's encoder are undecided.
"""

import argparse
import io
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from shellmap_cli.main import main as shellmap
from shellmap_hw.bundle.store import open_bundle
from shellmap_hw.flow import tools
from shellmap_hw.traffic.streams import Port
from shellmap_sim.cosim.verify import compiled
from shellmap_sim.formal.graph import FALSE, TRUE, UNKNOWN, Graph
from shellmap_sim.formal.machine import Offer, any_offer, offers_differ, read_machine
from shellmap_sim.formal.solver import NotProved, Solver, by_merging
from shellmap_sim.formal.stream import BlockCore
from shellmap_sim.workers.executors import executor

TARGET = 0.98
SOLVER_SECONDS = 300
CORES = ("shaper", "deshaper")
GEARBOXES = ("gearbox_in", "gearbox_out")
SWITCH = Port("is_mutated", True, 1, "")
BENCHES = ("verify", "plain bench")

# name: (what is built, the modules that are mutated, the mutants of each)
BUNDLES = {
    "datapath": (
        "classic32 --symbols-per-clock 2 --gearbox 32 --scrambler --dac-bits 12 --adc-bits 10 "
        "--turbo 1/2 --interleaver 64",
        (*GEARBOXES, "scrambler", "descrambler", "scaler", "slicer", "transmitter"),
        12,
    ),
    "modem": (
        "classic32 --modem --symbols-per-clock 4 --adc-bits 8 --on-invalid keep "
        "--turbo 1/2 --interleaver 64",
        ("tx", "rx_back"),
        24,
    ),
    "nr": ("pas8_216 --code nr:1056:1296 --symbols-per-clock 1", ("encoder",), 20),
    "dvbs2": ("pas8_216 --code dvbs2:short:8/9", ("encoder",), 16),
    "decoder": (
        "pas8_216 --code 648:5/6 --decoder-lanes 18 --iterations 4 --symbols-per-clock 1",
        ("decoder",),
        40,
    ),
    "exact": ("ess32", CORES, 30),
    "narrow": ("qam256_121 --symbols-per-clock 2", CORES, 30),
    "tree": ("classic32", CORES, 30),
    "own_codec": (
        "pas8_216 --code nr:528:648 --no-encoder --llr-bits 4 --adc-bits 6 --resync",
        ("to_encoder", "encoder_rotator", "from_encoder", "decoder_rotator", "from_decoder"),
        12,
    ),
    "remainder": ("pas8_216 --modem --code external:660:690 --gearbox 32", ("tx", "rx_back"), 24),
    "pas": ("ess32 --pas", ("labeller", "signer", "unlabeller"), 12),
    "apsk": ("bench/designs/apsk16.toml --adc-bits 8 --llr-bits 6", ("demapper",), 24),
}


@dataclass
class Mutant:
    """`verdict` is "changes", "harmless" or "undecided"; the last counts as changing the ports."""

    bundle: str
    module: str
    number: int
    command: str
    caught: dict[str, bool]
    verdict: str = "changes"


def mutate(top, folder, count, seed):
    """Put `count` mutations into one netlist, with an input that switches one of them on.

    Returns (the netlist, the Yosys command of each mutation). Mutations of a clock are left out,
    since a switch in a clock's path would upset the simulation even while it is off. So are those
    of the unused controls of a memory's read port, which Yosys cannot write as Verilog.
    """
    prepare = [f"read_verilog {top.module}.v", f"prep -flatten -top {top.module}"]
    tools.yosys([*prepare, f"mutate -list {2 * count} -seed {seed} -o all.ys"], folder, "list")
    listed = (line.split(" -src ")[0] for line in (folder / "all.ys").read_text().splitlines())
    unfit = r"-port (\w*CLK|RD_EN|RD_[AS]RST) "
    commands = [line for line in listed if not re.search(unfit, line)][:count]
    switched = [f"{command} -ctrl mutant 8 {k}" for k, command in enumerate(commands, 1)]
    write = [f"rename {top.module} {top.module}_mutants", "write_verilog -noattr mutants.v"]
    tools.yosys([*prepare, *switched, *write], folder, "mutate")
    return (folder / "mutants.v").read_text(), commands


def wrapped(top, netlist, number=None, switched=False):
    """Return the netlist with the module's own name and ports.

    Without a number, a plusarg gives it. If `switched`, one more input turns the mutation on.
    """
    ports = ", ".join(
        f"{'input' if port.is_input else 'output'} wire [{port.width - 1}:0] {port.name}"
        for port in ([*top.ports, SWITCH] if switched else top.ports)
    )
    choice = f"wire [7:0] mutant = {SWITCH.name if switched else 1} ? {number} : 0;"
    if number is None:
        choice = (
            f'reg [7:0] mutant; initial if (!$value$plusargs("{top.name}=%d", mutant)) mutant = 0;'
        )
    wires = "".join(f", .{port.name}({port.name})" for port in top.ports)
    return (
        f"`timescale 1ns / 1ps\n{netlist}\nmodule {top.module}({ports});\n{choice}\n"
        f"{top.module}_mutants core(.mutant(mutant){wires});\nendmodule\n"
    )


def read_switched(top, solver):
    """Read a module that has a SWITCH, which becomes the first of its undefined inputs."""
    machine = read_machine(SimpleNamespace(module=top.module, ports=[*top.ports, SWITCH]), solver)
    inputs = dict(machine.inputs)
    undefined = [*inputs.pop(SWITCH.name), *machine.undefined]
    return replace(machine, top=top, inputs=inputs, undefined=undefined)


def registers_reached(machine, literals):
    """Return the numbers of the registers that these inputs can ever affect."""
    first = 1 + sum(map(len, machine.inputs.values())) + len(machine.undefined)
    readers = defaultdict(list)
    for node, operands in enumerate([*([x] for x in machine.next_state), *machine.gates], first):
        for literal in operands:
            readers[literal // 2].append(node)
    reached, waiting = set(), [literal // 2 for literal in literals]
    while waiting:
        if (node := waiting.pop()) not in reached:
            reached.add(node)
            waiting += readers[node]
    return {at for at in range(len(machine.next_state)) if first + at in reached}


def legal_offer(graph, stream, was_refused):
    """Any offer that the ports allow: a refused one is repeated, and tkeep is as documented."""
    valid, payload = any_offer(graph, stream)
    if stream.keep:
        size, keep, kept = stream.width // 8, [], TRUE
        for bit in payload[-size:]:
            kept = graph.both(kept, graph.any([bit, payload[stream.width] ^ 1]))
            keep.append(kept)
        payload = [*payload[:-size], *graph.choose(valid, keep, payload[-size:])]
    before = graph.registers(1 + len(payload))
    graph.load(before, now := graph.choose(was_refused, before, [valid, *payload]))
    return Offer(now[0], now[1:])


def differs_at_the_ports(machine, solver, any_data):
    """Whether any legal traffic after a reset gives another tready, tvalid or valid payload.

    The original and the mutant share the registers that the mutation cannot affect. With
    `any_data`, those of them that hold data may take any value on any clock. That only adds runs,
    so a proof still holds, and it spares the solver the ROMs; but a difference may be false.
    """
    graph, top = Graph(), machine.top
    has_started = graph.delayed(TRUE)
    aresetn, refused = graph.both(has_started, graph.variable()), graph.registers(len(top.inputs))
    offers = list(map(partial(legal_offer, graph), top.inputs, refused))
    readies, steps = graph.variables(len(top.outputs)), []
    affected = registers_reached(machine, machine.undefined[:1])
    data = [x for stream in top.inputs for x in machine.inputs[f"{stream.name}_tdata"]]
    free = registers_reached(machine, data) - affected if any_data else set()
    flips = [FALSE if bit == UNKNOWN else bit for bit in machine.initial]
    shared = [graph.variable() if at in free else graph.registers(1)[0] for at in range(len(flips))]
    for switch in (FALSE, TRUE):
        own = affected if switch else set(range(len(flips))) - free
        stored = [
            graph.registers(1)[0] if switch and at in own else x for at, x in enumerate(shared)
        ]
        state = [bit ^ flip for bit, flip in zip(stored, flips, strict=True)]
        undefined = [switch, *(FALSE for _ in machine.undefined[1:])]
        steps.append(step := machine.step(graph, state, undefined, offers, readies, aresetn))
        graph.load([stored[at] for at in own], [step.state[at] ^ flips[at] for at in own])
    ours, theirs = steps
    waiting = zip(offers, ours.readies, strict=True)
    graph.load(refused, [graph.all([aresetn, offer.valid, ready ^ 1]) for offer, ready in waiting])
    outputs = map(partial(offers_differ, graph), ours.offers, theirs.offers)
    differs = graph.any([graph.differ(ours.readies, theirs.readies), *outputs])
    return solver.refute(graph, [graph.both(has_started, differs)], "dprove") is not None


def same_by_the_stream_proofs(original, mutant, timing, solver):
    """A shortcut for trees. The stream proofs fix a core's timing and tie every block to the
    first, so two cores that pass them, and treat the first block alike, are the same."""
    graph, cores = Graph(), [BlockCore(each, *timing, solver) for each in (original, mutant)]
    block = [graph.variables(cores[0].width_in) for _ in range(cores[0].beats_in)]
    try:
        for core in cores:
            core.prove_blocks_alike()
            core.prove_gaps_only_delay()
            core.prove_stalls_only_pause()
    except NotProved:
        return False
    results = (c.first_block(graph, [FALSE] * len(c.machine.undefined), block) for c in cores)
    differs = graph.any(map(graph.differ, *(passage.result for passage in results)))
    return not solver.refute(graph, [differs], by_merging())


def judge(mutant, bundle, netlist, seconds=SOLVER_SECONDS):
    """Ask the solver whether a mutant that neither bench caught changes anything."""
    top, machines = bundle.top(mutant.module), []
    solver = Solver(bundle.folder, f"{top.name}{mutant.number}", seconds)
    try:
        if bundle.hardware.scheme.provable and top.name in CORES:
            for number in (0, mutant.number):
                bundle.verilog(top).write_text(wrapped(top, netlist, number))
                machines.append(read_machine(top, solver))
            if same_by_the_stream_proofs(*machines, bundle.timing(top), solver):
                return "harmless"
        bundle.verilog(top).write_text(wrapped(top, netlist, mutant.number, switched=True))
        machine = read_switched(top, solver)
        changes = all(differs_at_the_ports(machine, solver, any_data) for any_data in (True, False))
        return "changes" if changes else "harmless"
    except NotProved:
        return "undecided"


def plain_bench(bundle):
    """Compile the plain bench in Verilator. Returns a function of plusargs: whether it passes."""
    run = partial(subprocess.run, cwd=bundle.folder, capture_output=True, text=True)
    name = f"{bundle.design.name}_tb"
    sources = [f"{name}.v", *(bundle.verilog(top).name for top in bundle.tops.values())]
    flags = ["--binary", "-Wno-fatal", "-CFLAGS", "-std=c++20", "-MAKEFLAGS", "OPT_FAST=-O1"]
    run(["verilator", *flags, "--top-module", name, "-o", "tb", *sources], check=True)
    return lambda *plusargs: "PASS" in run([bundle.folder / "obj_dir/tb", *plusargs]).stdout


def campaign(name, seed):
    design, modules, count = BUNDLES[name]
    with tempfile.TemporaryDirectory() as scratch:
        folder, netlists, mutants = Path(scratch), {}, []
        with redirect_stdout(io.StringIO()):
            assert shellmap(["build", *design.split(), "-o", scratch]) == 0
        bundle = open_bundle(folder)
        for top in map(bundle.top, modules):
            netlists[top.name], commands = mutate(top, folder, count, seed)
            bundle.verilog(top).write_text(wrapped(top, netlists[top.name]))
            mutants += [Mutant(name, top.name, *each, {}) for each in enumerate(commands, 1)]
        with compiled(bundle, "verilator") as simulation:

            def verify_passes(module, *plusargs):
                outcomes = simulation.run(0, 1, first_fault_of=module, plusargs=plusargs)
                return not any(outcome.failure for outcome in outcomes)

            plain_passes = plain_bench(bundle)
            assert plain_passes() and all(map(verify_passes, modules)), "fails with no mutation"
            for mutant in mutants:
                switch = f"+{mutant.module}={mutant.number}"
                passes = verify_passes(mutant.module, switch), plain_passes(switch)
                mutant.caught = {bench: not ok for bench, ok in zip(BENCHES, passes, strict=True)}
        # The solver must not call a mutant harmless that a bench has caught.
        control = next(mutant for mutant in mutants if all(mutant.caught.values()))
        assert judge(control, bundle, netlists[control.module], 30) != "harmless", control
        for mutant in mutants:
            if not any(mutant.caught.values()):
                mutant.verdict = judge(mutant, bundle, netlists[mutant.module])
            if not all(mutant.caught.values()):
                print(mutant, flush=True)
    return mutants


def row(label, mutants):
    counts = Counter(mutant.verdict for mutant in mutants)
    changing = len(mutants) - counts["harmless"]
    caught = [sum(mutant.caught[bench] for mutant in mutants) for bench in BENCHES]
    shares = (f"{each} ({each / changing:.1%})" for each in caught)
    cells = [label, len(mutants), counts["harmless"], changing, *shares]
    print("| " + " | ".join(map(str, cells)) + " |")
    return min(caught) / changing


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("bundles", nargs="*", default=list(BUNDLES), help=", ".join(BUNDLES))
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with executor() as pool:
        results = list(pool.map(partial(campaign, seed=args.seed), args.bundles))
    print(f"| modules | mutants | harmless | change the ports | {' | '.join(BENCHES)} |")
    print("| --- " * 6 + "|")
    for name, mutants in zip(args.bundles, results, strict=True):
        row(name, mutants)
    share = row("all", [mutant for mutants in results for mutant in mutants])
    print(f"The weaker bench catches {share:.1%}, and the target is {TARGET:.0%}.")


if __name__ == "__main__":
    main()
