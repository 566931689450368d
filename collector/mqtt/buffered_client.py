"""A paho client that reads and writes its socket in large pieces.

paho makes three system calls to read a message and one to acknowledge it. After each, the
thread queues for the interpreter behind the analysis, which halves the rate. This overrides
two private methods of paho 2; the tests against mosquitto cover them, with TLS too.
"""

import select

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

_PIECE_BYTES = 256 * 1024


class BufferedClient(Client):
    """A paho client that buffers its socket. Drive it with `exchange`."""

    _received = b""
    _position = 0
    _unsent = bytearray()

    def reconnect(self) -> MQTTErrorCode:
        self._received, self._position, self._unsent = b"", 0, bytearray()
        return super().reconnect()

    def exchange(self, timeout_s: float) -> bool:
        """Send what waits, and handle one piece of what has come.

        Returns False once the connection is lost.
        """
        self.flush()
        if (connection := self.socket()) is None:
            return False
        decrypted = getattr(connection, "pending", int)()
        if (
            decrypted
            or select.select([connection], [connection] if self._unsent else [], [], timeout_s)[0]
        ):
            while not self.loop_read() and self._position < len(self._received):
                pass
        self.loop_write()
        return self.loop_misc() == MQTTErrorCode.MQTT_ERR_SUCCESS

    def flush(self) -> None:
        try:
            while self._unsent and (sent := super()._sock_send(bytes(self._unsent))):
                del self._unsent[:sent]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()  # the next read finds the connection closed

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._position >= len(self._received):
            self._received, self._position = super()._sock_recv(_PIECE_BYTES), 0
        start, self._position = self._position, self._position + bufsize
        return self._received[start : self._position]

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        return len(buf)
