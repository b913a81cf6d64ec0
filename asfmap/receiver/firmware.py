"""The C sources that go into a receiver's firmware."""

import hashlib
from importlib import resources

CORE_FILES = ("asfm.c", "asfm.h")
# The SHA-256 of the files that earlier releases wrote. Nobody has edited such a file.
_RELEASED = {
    # 0.1.0
    "edd9cf8c24de527c34e530318772a97f60015e044e5e7d1d42cfd661e53373aa",  # asfm.c
    "6be78722764f4e0374239ee69ecea796d9872d2136060cbd185d4df0aaf56777",  # asfm.h
    # 0.2.0
    "102e39f13236dcbef38ac5d898c924b554ec41f3d659395f88ed7e076fd3a43c",  # asfm.c
    "d1f8c4583921b441816533ed8e47aed572467ea8ce326fc2154c662969fa49b6",  # asfm.h
    "76d7078c4ae478f0bd7b42643ff4345e3ab759b9dc31a28c7813522a8446f537",  # asfm_bundle.c
    "1661a2ccebfc9418ca2ca22f09fe27002557635367d0f0d5b851183e300a8169",  # asfm_bundle.h
    "c9db853d005ab1fcc6e7769809379be5933428ee52e9735258bab619cf4b90b0",  # asfm_selftest.c
    "b9b47a2f98ea836164f13e4b9731bc1bf097da46aeaad3761fe130d94ebf7571",  # asfm_selftest.h
    "e68a91334ba089be29e5827ab58317cdda58e71665ee8367adfca3420f567dc2",  # asfm_toa.c
    "0e81b90f52624681c4584996df72bf697d50822a7f5d4506b6ad1cadfa8b67c1",  # asfm_toa.h
    "23babd4d7a55055316f11199c8e557d96eb646bde61ddfdade860ca8443d05fb",  # asfm_vectors.h
    # 0.3.0
    "0701c3d01fee91c6608a75f6116dcfddc1f5b4ad25470130e3e142b8a5a44e4a",  # asfm.c
    "41ff7cd27156c6b143b01aa333a173c1dd3e1bdffd0f27f5962bc1807b16182f",  # asfm.h
    "34aa96e37c739a78b86f830fb905ea95678c68b374ab216dcc70bdffbc6362bd",  # asfm_bundle.c
    "ff09e9bdb3efec7f8d1c52a205cc09921265bb068236c9f3ccd9ed183532c37d",  # asfm_bundle.h
    "9a1c2b6b34cfe17f0d2df117b191ab549e6d33a4a3a09b563d6f6bf879bd21eb",  # asfm_fix.c
    "69de019209e161c309c9dfd1d37550fd8bea51e9eb38c6e0d1b8441f7e876b51",  # asfm_fix.h
    "10a2f6cce3cb4e390a03e782f066b6f3b21531c68b135a1bc1ed08e957df7de7",  # asfm_selftest.c
    "c7db52b65088893eb4016a1ccf637d00a2c14357b6f48d4b94988546c27f6a6a",  # asfm_selftest.h
    "8eab8ad38734dfe2b614bc57e3b8953d5c6593cf2a03aaa290c04e2e6d5b9677",  # asfm_toa.c
    "d09578455adc247c58beeb0e5e54e4a1afa00c9f1f0116b2f8ab4a369837d436",  # asfm_toa.h
    "cf96b7021d7ab9f377125fe51b59da80bd56739961fb3a6e9ab8ca9806d57d16",  # asfm_vectors.h
}


def c_sources() -> dict[str, bytes]:
    """Each file's content, by name."""
    files = (resources.files("asfmap.receiver") / "c").iterdir()
    return {file.name: file.read_bytes() for file in files if file.name.endswith((".c", ".h"))}


def is_unedited(found: bytes, current: bytes) -> bool:
    """Whether a file is this release's or an earlier one's. Git may have changed its line ends."""
    found, current = (text.replace(b"\r\n", b"\n") for text in (found, current))
    return found == current or hashlib.sha256(found).hexdigest() in _RELEASED
