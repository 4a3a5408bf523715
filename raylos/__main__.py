from raylos.cli import main

main()
