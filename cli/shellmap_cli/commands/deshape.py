import argparse

from shellmap.io.bytestream import deshape_bytes
from shellmap.io.hexstream import deshape_hex
from shellmap.schemes.huffman.channels import deshape_files

from .. import streams


def configure(parser: argparse.ArgumentParser) -> None:
    streams.configure(parser)
    streams.add_secondary(parser, "write")


def run(args: argparse.Namespace) -> int:
    if args.secondary:
        return streams.convert(args, streams.two_channel_job(args, deshape_files))
    return streams.convert(args, deshape_bytes if args.format == "bytes" else deshape_hex)
