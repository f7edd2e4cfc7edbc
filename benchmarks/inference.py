"""How far the inference time of one model differs between five fresh processes."""

from measuring import run_command

PROCESSES = 5


def main() -> None:
    for name in ("GEANT", "KDL"):
        arguments = ("--method", "geminet", "--topo", name, "--steps", 0)
        records = [run_command(*arguments) for _ in range(PROCESSES)]
        for field in ("inference_seconds", "warm_inference_seconds"):
            times = sorted(1000 * record[field] for record in records)
            spread = f"{times[0]:.3g} to {times[-1]:.3g} ms, {times[-1] / times[0]:.2f}x"
            print(f"{name}, {field}: {spread}", flush=True)


if __name__ == "__main__":
    main()
