# Builds $(BUILD)/firmware.hex. Needs gcc-avr and avr-libc.

BUILD ?= build
FLAGS = -mmcu=atmega328p -DF_CPU=16000000L -Os -flto -Wall -Wextra
C_SOURCES = board.c $(wildcard src/core/*.c)
HEADERS = board.h $(wildcard src/core/*.h)

$(BUILD)/firmware.hex: $(BUILD)/firmware.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

$(BUILD)/firmware.elf: firmware.ino $(C_SOURCES) $(HEADERS) Makefile
	mkdir -p $(BUILD)
	avr-g++ $(FLAGS) -std=gnu++11 -x c++ -c firmware.ino -o $(BUILD)/main.o
	avr-gcc $(FLAGS) -std=gnu11 $(BUILD)/main.o $(C_SOURCES) -o $@
