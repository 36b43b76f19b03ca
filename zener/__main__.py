"""`python -m zener` is the `zener` command."""

from zener.cli.main import main

main(prog_name="zener")
