"""Shorter LLVM code for what kernels mostly do, which is to read and write single elements of arrays."""

from typing import Any

from numba.core import lowering, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        kind = self.typeof(array.name).dtype
        return self.context.cast(
            self.builder, self.context.unpack_value(self.builder, kind, pointer), kind, result
        )

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, kind, self._cast_var(value, kind), pointer)

    def delvar(self, name: str) -> None:
        """Nothing is counted, so nothing is released."""

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one element of a contiguous array; None for any other kind of indexing."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = [types.unliteral(own) for own in (index_kind if is_tuple else [index_kind])]
        if not isinstance(kind, types.Array) or kind.layout != "C" or kinds != [types.intp] * kind.ndim:
            return None
        fields, indices, offset = self.loadvar(array.name), self.loadvar(index.name), None
        position = self.context.data_model_manager[kind].get_field_position
        for axis in range(kind.ndim):
            length = builder.extract_value(fields, [position("shape"), axis])
            place = builder.extract_value(indices, axis) if is_tuple else indices
            place = builder.select(
                builder.icmp_signed("<", place, place.type(0)), builder.add(place, length), place
            )
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(builder.extract_value(fields, position("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(NativeLowering):
    _name = "bifurc_lowering"
    lowering_class = _Lower
