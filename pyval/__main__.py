from pyval._cli.main import main

main(prog_name="pyval")
