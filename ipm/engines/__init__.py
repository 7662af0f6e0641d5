"""Run any Stan program, embedded or through CmdStan."""
