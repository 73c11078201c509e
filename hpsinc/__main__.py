from hpsinc.cli import main

main()
