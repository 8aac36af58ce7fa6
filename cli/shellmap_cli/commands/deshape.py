import argparse

from shellmap.io.bytestream import deshape_bytes
from shellmap.io.hexstream import deshape_hex
from shellmap.io.twochannels import deshape_files

from .. import streams


def configure(parser: argparse.ArgumentParser) -> None:
    streams.configure(parser, "write")


def run(args: argparse.Namespace) -> int:
    return streams.convert(args, deshape_hex, deshape_bytes, deshape_files)
