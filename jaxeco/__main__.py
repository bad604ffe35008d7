from jaxeco.cli.main import main

main()
