"""Each vector unit's path gives the same picture, and stays inside its arrays."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from core import guarded
from core.scenes import scene
from llvmlite import binding, ir
from numba.core.registry import cpu_target

import glup
from glup.backends.cpu.lanes import fractions, machine, traced

TARGETS = {"AVX512": ("skylake-avx512", "avx512bw"), "AVX2": ("haswell", "avx2"), "PORTABLE": ("generic", "sse2")}
if platform.machine() == "aarch64":
    TARGETS = {"NEON": ("generic", None)}


@pytest.mark.skipif(sys.platform != "linux", reason="needs mprotect")
@pytest.mark.parametrize("name", TARGETS)
def test_path_agrees_with_the_hosts_and_touches_no_guard_page(name, tmp_path):
    cpu, feature = TARGETS[name]
    if feature and not binding.get_host_cpu_features().get(feature):
        pytest.skip(f"this CPU has no {feature}")
    guide = scene(45, 70)
    np.save(tmp_path / "guide.npy", guide)
    command = [sys.executable, guarded.__file__, tmp_path / "guide.npy", tmp_path / "results.npz"]

    run = subprocess.run(
        command, env=os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}, capture_output=True
    )

    assert (run.returncode, run.stdout.strip().decode()) == (0, name), run.stderr.decode()
    for theirs, ours in zip(np.load(tmp_path / "results.npz").values(), guarded.results(guide), strict=True):
        assert (np.abs(theirs.astype(int) - ours) <= 1).mean() > 0.97


@pytest.mark.parametrize("width", [800, 803])
@pytest.mark.parametrize("method", ["refined", "glu"])
def test_large_float_result_is_the_same_at_any_alignment_and_stays_in_its_rows(method, width, monkeypatch):
    monkeypatch.setenv("GLUP_THREADS", "1")  # Few bands, each large enough to be stored past the caches.
    plan = glup.fit(scene(600, width), method=method)
    target = plan.small / np.float32(255)
    expected = plan.apply(target, out=np.empty((3, 600, width), np.float32).transpose(1, 2, 0))

    for left in range(4):
        canvas = np.full((600, 808, 3), -1, np.float32)
        plan.apply(target, out=canvas[:, left : left + width])

        assert np.array_equal(canvas[:, left : left + width], expected)
        assert np.count_nonzero(canvas == -1) == canvas.size - expected.size


def assembly_for(monkeypatch, kind, triple, cpu):
    """Each kernel that a fit and its application call, traced and compiled for another machine."""
    calls, run = {}, traced.__call__

    def record(kernel, *arguments, **fixed):
        calls[kernel.__name__] = kernel, arguments, fixed
        run(kernel, *arguments, **fixed)

    guide = scene(64, 64)
    guide[:, 9] = 255
    with monkeypatch.context() as patch:
        patch.setattr(traced, "__call__", record)
        patch.setattr(fractions, "available", lambda: False)
        plan = glup.fit(guide)
        plan.apply(glup.fit(guide, sampling="area").small)
        plan.apply(plan.small, labels=True)
        glup.fit(guide, method="glu").apply(plan.small)

    monkeypatch.setattr(machine, "current", lambda: kind)
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    context, target = cpu_target.target_context, binding.Target.from_triple(triple).create_target_machine(cpu)
    for name, (kernel, arguments, fixed) in calls.items():
        module = ir.Module()
        flat = context.get_value_type(kernel.signature(arguments))
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [flat]), name)
        builder = ir.IRBuilder(function.append_basic_block())
        fixed = fixed | ({"form": fixed["form"]._replace(reach=5)} if "form" in fixed else {})
        kernel.emit(context, builder, function.args[0], arguments, fixed)
        builder.ret_void()
        parsed = binding.parse_assembly(str(module))
        parsed.verify()
        yield name, target.emit_assembly(parsed)


@pytest.mark.parametrize(
    ("kind", "triple", "cpu", "look_up", "multiply"),
    [
        (machine.Machine.NEON, "aarch64-unknown-linux-gnu", "neoverse-n1", ["tbl"], "fmla"),
        (machine.Machine.AVX2, "x86_64-unknown-linux-gnu", "haswell", ["vpermps", "vpermd"], "vfmadd"),
    ],
)
def test_kernels_compile_to_vector_look_ups(monkeypatch, kind, triple, cpu, look_up, multiply):
    assembly = dict(assembly_for(monkeypatch, kind, triple, cpu))

    for name in ("_choose_band", "_attempt", "blend_band", "paint", "_scan", "pick_band"):
        assert any(instruction in assembly[name] for instruction in look_up), name
    for name in ("_resample_band", "pool", "fit_rows", "blend_band", "paint"):
        assert multiply in assembly[name], name
