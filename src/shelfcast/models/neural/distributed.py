"""Training on the devices asked for: one in this process, or several with a new process each.

Lightning's own launchers either run the command line again or need `multiprocessing`, which a
pool's worker may not use. These processes run this module, and meet through a private folder.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import torch

from shelfcast.errors import InputError, ShelfcastError
from shelfcast.models.neural.training import Curves, TrainingJob, train_share


def train(job: TrainingJob) -> Curves:
    """Train the job's network in place, and leave it on the CPU in single precision."""
    # These networks are small: one device each, unless the settings ask for more.
    devices = 1 if job.context.devices == "auto" else int(job.context.devices)
    _check_devices(job.context.accelerator, devices)
    with tempfile.TemporaryDirectory(prefix="shelfcast-") as folder:
        if devices == 1:
            curves = train_share(job, Path(folder), rank=0, devices=1)
        else:
            curves = _train_in_processes(job, Path(folder), devices)
    if not all(weights.isfinite().all() for weights in job.network.parameters()):
        raise ShelfcastError("Training diverged. Lower the model's learning_rate.")
    return curves


def _check_devices(accelerator: str, wanted: int) -> None:
    cuda, mps = torch.cuda.device_count(), int(torch.backends.mps.is_available())
    found = {"cpu": wanted, "gpu": cuda or mps, "mps": mps, "auto": cuda or mps or wanted}
    if not 0 < wanted <= found[accelerator]:
        raise InputError(
            f"The settings ask for {wanted} '{accelerator}' device(s), and this machine has "
            f"{found[accelerator]}. Change `accelerator` or `devices`."
        )


def _train_in_processes(job: TrainingJob, folder: Path, devices: int) -> Curves:
    torch.save(job, folder / "job.pt")
    with ExitStack() as stack:
        processes = [_start(folder, rank, devices, stack) for rank in range(devices)]
        while None in (codes := [process.poll() for process in processes]) and not any(codes):
            time.sleep(0.1)
    for rank, code in enumerate(codes):
        if code:
            output = (folder / f"{rank}.log").read_text(errors="replace").strip()
            raise ShelfcastError(f"Training process {rank} ended with code {code}: {output[-500:]}")
    result = torch.load(folder / "result.pt", weights_only=True)
    job.network.load_state_dict(result["weights"])
    job.network.eval()
    return dict(result["curves"])


def _start(folder: Path, rank: int, devices: int, stack: ExitStack) -> subprocess.Popen[bytes]:
    # With LOCAL_RANK set, Lightning knows that the processes exist and starts none.
    place = {"LOCAL_RANK": str(rank), "NODE_RANK": "0", "WORLD_SIZE": str(devices)}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(folder)],
        env={**os.environ, **place},
        stdin=subprocess.PIPE,
        stdout=stack.enter_context((folder / f"{rank}.log").open("wb")),
        stderr=subprocess.STDOUT,
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def _end_with_parent() -> None:
    """The parent holds this process's input open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _work(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    rank, devices = int(os.environ["LOCAL_RANK"]), int(os.environ["WORLD_SIZE"])
    job = torch.load(folder / "job.pt", weights_only=False)
    on_cuda = job.context.accelerator != "cpu" and torch.cuda.is_available()
    torch.distributed.init_process_group(
        "nccl" if on_cuda else "gloo", (folder / "meeting").as_uri(), world_size=devices, rank=rank
    )
    curves = train_share(job, folder, rank, devices)
    if rank == 0:
        torch.save({"weights": job.network.state_dict(), "curves": curves}, folder / "result.pt")
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
