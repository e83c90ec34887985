"""PyInstaller reads these two names when a program imports mcacore."""

from mcacore._pyinstaller import contents

hiddenimports, datas = contents()
