from nightflow.cli import main

main()
