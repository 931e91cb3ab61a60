"""An MPU6050's registers behind Linux's I2C ioctl, so that the real smbus2 talks to it."""

import errno
import math
import struct
import time

I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
BYTE_DATA = 2


class Mpu6050Emulator:
    """It lies flat, and its nth sample turns at n/10 deg/s about x, so that losses show."""

    def __init__(self, identity=0x68, address=0x68, capacity=1024, flags_overflow=True):
        self.identity, self.address, self.capacity = identity, address, capacity
        self.flags_overflow = flags_overflow
        self.present = True
        self._selected, self._count = None, 0
        self.power_on()

    def power_on(self):
        self.registers = bytearray(128)
        self.registers[0x6B], self.registers[0x75] = 0x40, self.identity
        self._fifo, self._time = bytearray(), time.monotonic()
        self._ready = 0.0

    def ioctl(self, descriptor, request, argument):
        if request == I2C_FUNCS:
            argument.value = 0x0FFF0009
        elif request == I2C_SLAVE:
            self._selected = argument
        elif request == I2C_SMBUS:
            if not self.present or self._selected != self.address:
                raise OSError(errno.EREMOTEIO, "Remote I/O error")
            self._sample()
            data = argument.data.contents
            if not argument.read_write:
                assert argument.size == BYTE_DATA
                self._write(argument.command, data.byte)
            else:
                for offset in range(data.block[0]):
                    stays = argument.command == 0x74
                    data.block[offset + 1] = self._read(argument.command + offset * (not stays))

    def _sample(self):
        registers = self.registers
        period = (1 + registers[0x19]) / (1000 if 0 < registers[0x1A] & 7 < 7 else 8000)
        due = math.floor((time.monotonic() - self._time) / period)
        self._time += due * period
        if registers[0x6B] & 0x40 or not registers[0x6A] & 0x40:
            return
        for _ in range(due):
            self._count += 1
            rate = self._count % 2000 / 10 * (131, 65.5, 32.8, 16.4)[registers[0x1B] >> 3 & 3]
            parts = {0x08: [0, 0, 16384 >> (registers[0x1C] >> 3 & 3)], 0x80: [-521]}
            parts |= {0x40: [round(rate)], 0x20: [0], 0x10: [-7]}
            words = [word for bit, part in parts.items() if registers[0x23] & bit for word in part]
            self._fifo += struct.pack(f">{len(words)}h", *words)
        if len(self._fifo) > self.capacity:
            del self._fifo[: -self.capacity]
            registers[0x3A] |= registers[0x38] & 0x10 * self.flags_overflow

    def _write(self, register, value):
        if time.monotonic() < self._ready:
            return
        if register == 0x6B and value & 0x80:
            self.power_on()
            self._ready = time.monotonic() + 0.1
            return
        if register == 0x6A and value & 0x44 == 0x04:
            self._fifo.clear()
        self.registers[register] = value

    def _read(self, register):
        if register == 0x74:
            return self._fifo.pop(0)
        self.registers[0x72:0x74] = len(self._fifo).to_bytes(2, "big")
        value = self.registers[register]
        if register == 0x3A:
            self.registers[register] = 0
        return value
