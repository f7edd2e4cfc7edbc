from tebench.system.collector import collect_rarely


def program() -> None:
    collect_rarely()
    from tebench.cli.main import main

    main()


if __name__ == "__main__":
    program()
