"""Compiling LLVM's text format for this processor."""

import hashlib

import llvmlite.binding as llvm

from .cache import cached
from .code import Code

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


class Machine:
    """A processor. The functions that it has compiled live as long as it does.

    Code for a `checked` one tests every index. It is not optimised, so as to compile quickly.
    """

    def __init__(self, cpu: str, features: str, *, checked: bool = False) -> None:
        self.checked = checked
        # The float32 samples in a vector register.
        self.lanes = 16 if "+avx512f" in features else 8 if "+avx" in features else 4
        target = llvm.Target.from_triple(llvm.get_process_triple())
        self._target = target.create_target_machine(cpu, features, 0 if checked else 2, jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._target)
        self._identity = self._target.triple, cpu, features, checked, llvm.llvm_version_info
        self._addresses: dict[str, int] = {}

    @classmethod
    def host(cls, *, checked: bool = False) -> "Machine":
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # Some systems will not tell.
            return cls("", "", checked=checked)
        return cls(llvm.get_host_cpu_name(), features, checked=checked)

    def load(self, code: Code) -> int:
        """The address of the compiled function."""
        recipe = f"{self._identity}\n{code.source('kernel')}"
        name = f"kernel_{hashlib.sha256(recipe.encode()).hexdigest()[:32]}"
        if name not in self._addresses:
            llvm.check_jit_execution()  # Else loading would succeed, and the first call crash.
            compiled = cached(name, lambda: self._target.emit_object(self._optimised(code, name)))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
            self._engine.finalize_object()
            if not (address := int(self._engine.get_function_address(name))):
                raise RuntimeError("LLVM could not load the code that it compiled.")
            self._addresses[name] = address
        return self._addresses[name]

    def assembly(self, code: Code) -> str:
        return str(self._target.emit_assembly(self._optimised(code, "kernel")))

    def _optimised(self, code: Code, name: str) -> llvm.ModuleRef:
        module = llvm.parse_assembly(code.source(name))
        module.triple, module.data_layout = self._target.triple, str(self._target.target_data)
        module.verify()
        if self.checked:
            return module
        # The code is in vectors already, and unrolling it would only slow the compiler.
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._target, tuning)
        builder.getModulePassManager().run(module, builder)
        return module
