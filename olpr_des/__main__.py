"""python -m olpr_des"""

from olpr_des.cli.main import main

if __name__ == "__main__":
    main()
