from pmsi_server.cli.app import main

main()
