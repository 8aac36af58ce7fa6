import argparse

from shellmap.io.bytestream import shape_bytes
from shellmap.io.hexstream import shape_hex
from shellmap.io.twochannels import shape_files

from .. import streams


def configure(parser: argparse.ArgumentParser) -> None:
    streams.configure(parser, "read")


def run(args: argparse.Namespace) -> int:
    return streams.convert(args, shape_hex, shape_bytes, shape_files)
