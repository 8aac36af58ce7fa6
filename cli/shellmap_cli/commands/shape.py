import argparse

from shellmap.io.bytestream import shape_bytes
from shellmap.io.hexstream import shape_hex
from shellmap.schemes.huffman.channels import shape_files

from .. import streams


def configure(parser: argparse.ArgumentParser) -> None:
    streams.configure(parser)
    streams.add_secondary(parser, "read")


def run(args: argparse.Namespace) -> int:
    if args.secondary:
        return streams.convert(args, streams.two_channel_job(args, shape_files))
    return streams.convert(args, shape_bytes if args.format == "bytes" else shape_hex)
