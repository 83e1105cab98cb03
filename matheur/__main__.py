from matheur.cli.app import main

main()
