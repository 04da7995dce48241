from wsnsim.cli.main import main

main()
