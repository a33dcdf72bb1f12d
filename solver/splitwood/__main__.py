from splitwood.cli.main import main

main()
