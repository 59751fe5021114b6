from autotf.cli import main

main()
