from random import Random

import pytest

from shellmap_hw.lib.arithmetic import Divider
from streams import simulate


@pytest.mark.parametrize(("divisor_bits", "quotient_bits"), [(1, 1), (5, 7), (60, 4)])
def test_the_divider_agrees_with_python_and_waits_for_its_enable(divisor_bits, quotient_bits):
    divider, random = Divider(divisor_bits, quotient_bits), Random(1)

    async def bench(ctx):
        for _ in range(20):
            divisor = random.randrange(1, 1 << divisor_bits)
            dividend = random.randrange(divisor << quotient_bits)
            ctx.set(divider.dividend, dividend)
            ctx.set(divider.divisor, divisor)
            for step in range(1 + quotient_bits):
                ctx.set(divider.load, step == 0)
                ctx.set(divider.step, step > 0)
                for enable in (0, 1):
                    ctx.set(divider.en, enable)
                    await ctx.tick()
            result = ctx.get(divider.quotient), ctx.get(divider.remainder)
            assert result == divmod(dividend, divisor)

    simulate(divider, bench)
