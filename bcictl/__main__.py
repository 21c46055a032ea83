from bcictl.cli.main import main

main()
