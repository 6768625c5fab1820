from hapc.cli import main

main()
