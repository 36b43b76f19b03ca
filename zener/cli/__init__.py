"""The `zener` command: arguments, messages and exit codes."""
