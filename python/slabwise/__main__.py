from slabwise.cli import main

main()
