"""The bound that `geminet-plus` proves as shipped: `python benchmarks/pretrained.py`."""

from measuring import describe, run_command

SMALL = "GEANT Abilene MetaWEB-PoD DynGeant"
LARGE = "Cogentco Cogentco-hard KDL KDL-hard KDL-teal MetaWEB-ToR-like ASN"

if __name__ == "__main__":
    for name in f"{SMALL} {LARGE}".split():
        options = f"--method geminet-plus --topo {name} --steps 0 --set sampling=false"
        print(describe(run_command(*options.split())), flush=True)
