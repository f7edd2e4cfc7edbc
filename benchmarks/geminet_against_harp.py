"""Geminet's training memory on Cogentco, beside HARP's by each recipe."""

from measuring import describe, run_command

BRIEF = ("--topo", "Cogentco", "--batch-size", 4, "--steps", 2, "--set", "validations=1")
RECIPES = {
    "plain": ("--set", "partitions=1"),
    "checkpointing": ("--set", "partitions=1", "--set", "checkpointing=true"),
    "groups of pairs": (),
}

if __name__ == "__main__":
    print(describe(run_command("--method", "geminet", "--no-references", *BRIEF)), flush=True)
    for recipe, settings in RECIPES.items():
        record = run_command("--method", "harp", "--no-references", *BRIEF, *settings)
        print(f"{recipe}: {describe(record)}", flush=True)
