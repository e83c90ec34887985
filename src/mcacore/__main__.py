from mcacore.cli import main

main()
